"""The LSH core: arrays in, arrays out. It knows no files, pandas, plots or Dask."""

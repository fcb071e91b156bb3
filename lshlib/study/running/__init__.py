"""Running a study: the agenda of notebooks, their kernels, and the folder that they fill."""

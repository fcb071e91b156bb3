# The full-size study. For the real Netflix file, or any other ratings:
#   lshlib sweep params/full.yml --data user_movie_rating.npy
title: Full study
data:
  main: netflix-like
  movielens: movielens
  groceries: groceries
seeds: [2020, 20, 100, 1, 999]
jobs: 1  # so that each search is timed on all cores, with nothing else running
signature_lengths: [16, 64, 256, 1024]

experiments:
  # Grids whose recalls run from low to above 95%. The first one's map opens the front page.
  - name: grid
    data: main
    measure: jaccard
    settings: {rows: [5, 6, 7, 8], bands: [15, 30, 60, 120, 240], signature_threshold: [0.40, 0.44, 0.48]}
  - name: grid
    data: main
    measure: cosine
    settings: {rows: [14, 16, 18], bands: [16, 32, 64, 128, 256], signature_threshold: [0.66, 0.69, 0.72]}
  - name: grid
    data: movielens
    measure: jaccard
    threshold: [0.3, 0.2, 0.4]
    settings: {rows: [2, 3, 4, 5], bands: [10, 20, 40, 80, 160], signature_threshold: [0.1, 0.2, 0.3]}

  # The 24 settings of Hermes and Violaris (2020), Tables 1 to 3.
  - name: tables
    data: main
    measure: jaccard
    luck: 300
    settings:
      - {signature_threshold: [0.47, 0.48, 0.49, 0.50], length: 150, rows: 5, bands: 30}
      - {signature_threshold: 0.44, length: 150, rows: 6, bands: 25}
  - name: tables
    data: main
    measure: cosine
    luck: 300
    settings:  # they score two cosine signatures by their angle
      - {signature_score: angle, signature_threshold: 0.66, length: 112, rows: 14, bands: 8}
  - name: tables
    data: main
    measure: [cosine, discrete-cosine]
    luck: 300
    settings:
      - {signature_score: angle, signature_threshold: [0.67, 0.68, 0.69, 0.70], length: 140, rows: 14, bands: 10}
      - {signature_score: angle, signature_threshold: [0.66, 0.67, 0.68], length: 210, rows: 14, bands: 15}
      - {signature_score: angle, signature_threshold: 0.67, rows: 13, bands: [10, 11]}

  # Van Geffen and Kraaijenbrink (2020). Figures 3 and 4: as many whole bands as fit in 100 hashes.
  - name: rows
    data: main
    measure: jaccard
    settings:
      - {signature_threshold: &filters [0.35, 0.40, 0.42, 0.45, 0.50], length: 100, rows: [5, 6, 7, 8]}
  - name: rows
    data: main
    first: 30_000_000
    measure: jaccard
    recall: []
    settings:
      - {signature_threshold: *filters, length: 100, rows: [4, 5, 6, 7, 8]}
  # Their Figure 5.
  - name: length
    data: main
    measure: jaccard
    settings: {signature_threshold: 0.42, rows: 6, length: [72, 96, 120, 144, 192]}
  # Their Tables 2 and 3: hyperplanes of ±1, and a filter at the threshold itself.
  - name: signatures-only
    data: main
    measure: cosine
    settings:
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 15, length: 90}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 20, length: [100, 1000]}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 25, length: [100, 150, 1500]}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 30, length: [90, 120, 900]}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 33, length: 99}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 50, length: 150}

  # What `lshlib report groceries` would try.
  - name: groceries
    data: groceries
    measure: jaccard
    threshold: auto
    settings: auto

reports:
  - 01-start-here
  - 02-the-data
  - notebook: 02-the-data
    data: movielens
  - 03-theory
  - 04-signature-error
  - notebook: 05-sweep-report
    parameters: {experiments: [grid], time_budget: 5}
  - notebook: 05-sweep-report
    data: movielens
    parameters: {time_budget: 0.01}
  - notebook: 06-rows-bands-filters
    parameters: {experiments: [grid, rows]}
  - notebook: 07-similar-movies
    data: movielens
    parameters: {seeds_on_all: 5}
  - notebook: 08-explorer
    parameters: {threshold: 0.45, signature_threshold: 0.4, rows: 5, bands: 60, sample_pairs: 1_000_000}
  - notebook: 09-recommendations
    data: movielens
    parameters: {ks: [1, 2, 5, 10, 20, 40, 160], listed_users: 200, large_users: 103703}
  - 10-hash-families
  - notebook: 10-hash-families
    data: movielens
  - notebook: 00-findings
    data: groceries
  - notebook: 05-sweep-report
    data: groceries
  - notebook: 11-when-lsh-pays
    parameters:
      row_counts: [3000, 10000, 30000, 100000, 300000]
      real_data: [movielens, groceries, groceries-baskets, groceries-promotions]
      standin_users: [10370, 30000, 103703, 300000, 1037030]
      time_limit: 600
  - 12-reproduction
  - 13-your-results
  - notebook: 14-similar-text
    data: movielens

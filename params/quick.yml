# The quick study: a few minutes on two cores. docs/params.md describes the keys. For your own ratings:
#   lshlib sweep params/quick.yml --data ratings.csv
title: Quick study
data:
  main: {source: netflix-like, users: 30000}
  movielens: movielens
seeds: [2020, 20, 100, 1, 999]
jobs: 2
signature_lengths: [16, 64, 256, 1024]

experiments:
  # Grids whose recalls run from low to above 95%. The first one's map opens the front page.
  - name: grid
    data: main
    measure: jaccard
    settings: {rows: [5, 6, 7, 8], bands: [8, 15, 30, 60, 120], signature_threshold: [0.40, 0.44, 0.48]}
  - name: grid
    data: movielens
    measure: jaccard
    threshold: [0.3, 0.4]
    settings: {rows: [2, 3, 4, 5], bands: [10, 20, 40, 80, 160], signature_threshold: [0.1, 0.2, 0.3]}

  # The 24 settings of Hermes and Violaris (2020), Tables 1 to 3.
  - name: tables
    data: main
    measure: jaccard
    luck: 200
    settings:
      - {signature_threshold: [0.47, 0.48, 0.49, 0.50], length: 150, rows: 5, bands: 30}
      - {signature_threshold: 0.44, length: 150, rows: 6, bands: 25}
  - name: tables
    data: main
    measure: cosine
    luck: 200
    settings:  # they score two cosine signatures by their angle
      - {signature_score: angle, signature_threshold: 0.66, length: 112, rows: 14, bands: 8}
  - name: tables
    data: main
    measure: [cosine, discrete-cosine]
    luck: 200
    settings:
      - {signature_score: angle, signature_threshold: [0.67, 0.68, 0.69, 0.70], length: 140, rows: 14, bands: 10}
      - {signature_score: angle, signature_threshold: [0.66, 0.67, 0.68], length: 210, rows: 14, bands: 15}
      - {signature_score: angle, signature_threshold: 0.67, rows: 13, bands: [10, 11]}

  # A smaller version of the experiments of Van Geffen and Kraaijenbrink (2020).
  - name: rows
    data: main
    measure: jaccard
    settings:
      - {signature_threshold: &filters [0.35, 0.40, 0.42, 0.45, 0.50], length: 100, rows: [5, 6, 7, 8]}
  - name: length
    data: main
    measure: jaccard
    settings: {signature_threshold: 0.42, rows: 6, length: [72, 96, 120, 144, 192]}
  - name: signatures-only
    data: main
    measure: cosine
    settings:
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 15, length: 90}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 20, length: [100, 1000]}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 25, length: 150}
      - {signature_threshold: 0.73, hyperplanes: sign, rows: 30, length: [90, 120]}

reports:
  - 01-start-here
  - 02-the-data
  - 03-theory
  - 04-signature-error
  - notebook: 05-sweep-report
    parameters: {experiments: [grid], time_budget: 2}
  - notebook: 00-findings
    data: movielens
  - notebook: 05-sweep-report
    data: movielens
    parameters: {time_budget: 0.5}
  - notebook: 06-rows-bands-filters
    parameters: {experiments: [grid]}
  - notebook: 07-similar-movies
    data: movielens
    parameters: {seeds_on_all: 1}
  - notebook: 08-explorer
    parameters: {seeds: [2020, 20, 100]}
  - notebook: 09-recommendations
    data: movielens
  - notebook: 10-hash-families
    parameters: {max_users: 1000}
  - notebook: 11-when-lsh-pays
    parameters: {row_counts: [3000, 10000], real_data: [movielens], standin_users: [10000, 30000]}
  - 12-reproduction
  - 13-your-results
  - notebook: 14-similar-text
    data: movielens

# The smallest study that uses every notebook: for trying things out, and for the tests.
title: Tiny study
data:
  main: {source: netflix-like, users: 1500}
  movielens: movielens
seeds: [2020, 20]
jobs: 2
signature_lengths: [16, 64, 256]

# So few users have hardly any pairs above the usual thresholds.
experiments:
  - name: grid
    data: main
    measure: jaccard
    threshold: 0.35
    settings: {signature_threshold: [0.3, 0.35], rows: [3, 4], bands: [20, 40]}
  - name: tables
    data: main
    measure: cosine
    threshold: 0.68
    luck: 20
    settings: {signature_score: angle, signature_threshold: [0.58, 0.62], rows: 10, bands: [10, 15]}
  - name: rows
    data: main
    measure: jaccard
    threshold: 0.35
    settings: {signature_threshold: [0.25, 0.3, 0.35], length: 60, rows: [3, 4, 5]}
  - name: length
    data: main
    measure: jaccard
    threshold: 0.35
    settings: {signature_threshold: 0.3, rows: 4, bands: [10, 20, 30]}
  - name: signatures-only
    data: main
    measure: cosine
    threshold: 0.68
    settings: {signature_threshold: 0.68, hyperplanes: sign, rows: 10, bands: [5, 20, 80]}

reports:
  - 00-findings
  - 01-start-here
  - notebook: 02-the-data
    parameters: {sample_pairs: 20_000}
  - notebook: 03-theory
    parameters: {length: 2000}
  - 04-signature-error
  - notebook: 05-sweep-report
    parameters: {experiments: [grid], time_budget: 0.1}
  - notebook: 06-rows-bands-filters
    parameters: {experiments: [rows]}
  - notebook: 07-similar-movies
    data: movielens
    parameters: {seeds: [2020, 20], most_movies: 1000, best_known: 200}
  - notebook: 08-explorer
    parameters: {seeds: [2020, 20], sample_pairs: 30_000}
  - notebook: 09-recommendations
    data: movielens
    parameters: {max_users: 100, listed_users: 10, ks: [1, 10], givens: [0, 3], large_users: 1500}
  - notebook: 10-hash-families
    data: movielens
    parameters: {seeds: [2020, 20], max_users: 40, closest: 100}
  - notebook: 11-when-lsh-pays
    parameters: {row_counts: [300, 600], row_lengths: [10], thresholds: [0.5], real_data: [], standin_users: [1500]}
  - notebook: 12-reproduction
    parameters: {movie_seeds: 20}
  - 13-your-results
  - notebook: 14-similar-text
    data: movielens

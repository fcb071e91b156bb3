# To run it again, from any folder: lshlib sweep FOLDER/resolved.yml
title: Full study
out: .  # the folder for the results, as seen from this file
data:  # beside `source`, any option of lshlib.load
  main: {source: netflix-like, items: false}
  movielens: {source: movielens, items: false}
  groceries: {source: groceries, items: false}
seeds: [2020, 20, 100, 1, 999]  # each setting runs once with each
jobs: 1  # notebooks at once, sharing the cores
signature_lengths: [16, 64, 256, 1024]  # at which to measure the signature error

experiments:
  - name: grid
    data: main
    measure: jaccard
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.4, 0.44, 0.48], rows: [5, 6, 7, 8], bands: [15, 30, 60, 120, 240]}
  - name: grid
    data: main
    measure: cosine
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.66, 0.69, 0.72], rows: [14, 16, 18], bands: [16, 32, 64, 128, 256]}
  - name: tables
    data: main
    measure: jaccard
    recall: 0.99  # what to ask of the search that nobody tuned
    luck: 300
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.47, 0.48, 0.49, 0.5], length: 150, rows: 5, bands: 30}
      - {signature_threshold: 0.44, length: 150, rows: 6, bands: 25}
  - name: tables
    data: main
    measure: cosine
    recall: 0.99  # what to ask of the search that nobody tuned
    luck: 300
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_score: angle, signature_threshold: 0.66, length: 112, rows: 14, bands: 8}
  - name: tables
    data: main
    measure: cosine
    recall: 0.99  # what to ask of the search that nobody tuned
    luck: 300
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_score: angle, signature_threshold: [0.67, 0.68, 0.69, 0.7], length: 140, rows: 14, bands: 10}
      - {signature_score: angle, signature_threshold: [0.66, 0.67, 0.68], length: 210, rows: 14, bands: 15}
      - {signature_score: angle, signature_threshold: 0.67, rows: 13, bands: [10, 11]}
  - name: tables
    data: main
    measure: discrete-cosine
    recall: 0.99  # what to ask of the search that nobody tuned
    luck: 300
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_score: angle, signature_threshold: [0.67, 0.68, 0.69, 0.7], length: 140, rows: 14, bands: 10}
      - {signature_score: angle, signature_threshold: [0.66, 0.67, 0.68], length: 210, rows: 14, bands: 15}
      - {signature_score: angle, signature_threshold: 0.67, rows: 13, bands: [10, 11]}
  - name: rows
    data: main
    measure: jaccard
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.35, 0.4, 0.42, 0.45, 0.5], length: 100, rows: [5, 6, 7, 8]}
  - name: rows
    data: main
    first: 30000000
    measure: jaccard
    recall: []  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.35, 0.4, 0.42, 0.45, 0.5], length: 100, rows: [4, 5, 6, 7, 8]}
  - name: length
    data: main
    measure: jaccard
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: 0.42, length: [72, 96, 120, 144, 192], rows: 6}
  - name: signatures-only
    data: main
    measure: cosine
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {hyperplanes: sign, signature_threshold: 0.73, length: 90, rows: 15}
      - {hyperplanes: sign, signature_threshold: 0.73, length: [100, 1000], rows: 20}
      - {hyperplanes: sign, signature_threshold: 0.73, length: [100, 150, 1500], rows: 25}
      - {hyperplanes: sign, signature_threshold: 0.73, length: [90, 120, 900], rows: 30}
      - {hyperplanes: sign, signature_threshold: 0.73, length: 99, rows: 33}
      - {hyperplanes: sign, signature_threshold: 0.73, length: 150, rows: 50}
  - name: grid
    data: movielens
    measure: jaccard
    threshold: 0.3  # true pairs are above this; `auto` chooses again
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.1, 0.2, 0.3], rows: [2, 3, 4, 5], bands: [10, 20, 40, 80, 160]}
  - name: grid
    data: movielens
    measure: jaccard
    threshold: 0.2  # true pairs are above this; `auto` chooses again
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.1, 0.2, 0.3], rows: [2, 3, 4, 5], bands: [10, 20, 40, 80, 160]}
  - name: grid
    data: movielens
    measure: jaccard
    threshold: 0.4  # true pairs are above this; `auto` chooses again
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.1, 0.2, 0.3], rows: [2, 3, 4, 5], bands: [10, 20, 40, 80, 160]}
  # jaccard > 0.1 with min_shared 8 leaves 766 pairs, against 0 in shuffled data.
  - name: groceries
    data: groceries
    measure: jaccard
    threshold: 0.1  # true pairs are above this; `auto` chooses again
    min_shared: 8  # and have at least so many items in common (users, if items are compared)
    recall: 0.99  # what to ask of the search that nobody tuned
    settings:  # t' is signature_threshold; h = r × b is length = rows × bands
      - {signature_threshold: [0.07, 0.09, 0.1], rows: [1, 2, 3], bands: [48, 96, 144, 192, 288, 384]}

reports:
  - 01-start-here
  - 02-the-data
  - {notebook: 02-the-data, data: movielens}
  - 03-theory
  - 04-signature-error
  - {notebook: 05-sweep-report, parameters: {experiments: [grid], time_budget: 5}}
  - {notebook: 05-sweep-report, data: movielens, parameters: {time_budget: 0.01}}
  - {notebook: 06-rows-bands-filters, parameters: {experiments: [grid, rows]}}
  - {notebook: 07-similar-movies, data: movielens, parameters: {seeds_on_all: 5}}
  - {notebook: 08-explorer, parameters: {threshold: 0.45, signature_threshold: 0.4, rows: 5, bands: 60, sample_pairs: 1000000}}
  - {notebook: 09-recommendations, data: movielens, parameters: {ks: [1, 2, 5, 10, 20, 40, 160], listed_users: 200, large_users: 103703}}
  - 10-hash-families
  - {notebook: 10-hash-families, data: movielens}
  - {notebook: 00-findings, data: groceries}
  - {notebook: 05-sweep-report, data: groceries}
  - {notebook: 11-when-lsh-pays, parameters: {row_counts: [3000, 10000, 30000, 100000, 300000], real_data: [movielens, groceries, groceries-baskets, groceries-promotions], standin_users: [10370, 30000, 103703, 300000, 1037030], time_limit: 600}}
  - 12-reproduction
  - 13-your-results
  - {notebook: 14-similar-text, data: movielens}

# Once you edit this file, lshlib will not overwrite it. It tells by this checksum: 918e3ff2c719

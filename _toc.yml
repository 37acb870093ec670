format: jb-book
root: book/welcome
parts:
  - caption: Before you start
    chapters:
      - file: book/setup
      - file: book/notation
  - caption: One system
    chapters:
      - file: book/01-kalman-filter
  - caption: Many subjects
    chapters:
      - file: book/04-one-patient
      - file: book/05-a-population
      - file: book/06-learning-the-variability
  - caption: Reference
    chapters:
      - file: book/measurements/population
      - file: book/references

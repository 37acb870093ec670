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
      - file: book/07-fewer-directions
      - file: book/08-changing-transmission
      - file: book/case-lockdown
  - caption: Large models
    chapters:
      - file: book/09-nudging
      - file: book/10-states-and-parameters
      - file: book/case-spheroids
  - caption: Reference
    chapters:
      - file: book/measurements/population
      - file: book/measurements/reduced-and-lockdown
      - file: book/measurements/spheroids
      - file: book/references

defaults:
  - case: null  # a built-in name; the command line also takes the path of a case file
  - method: ladder
  - _self_

seed: 0
n: 300000
out: null  # by default a new folder under outputs/
workers: null
scheduler: null  # the address of a Dask scheduler
experiment: worstdep  # in MLflow
report: true

# worstdep run -m hydra/launcher=slurm hydra.launcher.partition=NAME ...
defaults:
  - submitit_slurm

timeout_min: 240
cpus_per_task: 4
mem_gb: 4
array_parallelism: 32

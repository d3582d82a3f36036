"""Hydra configs, installed as worstdep.conf."""

"""The paper's searches over vine copulas, and the ones that refine them."""

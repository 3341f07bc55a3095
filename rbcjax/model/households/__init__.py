"""A continuum of households who save against income risk, as a block beside a model's equations."""

"""Physical constants, in SI."""

G = 6.67430e-11  # CODATA 2018

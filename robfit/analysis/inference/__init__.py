"""How sure a fit is: its covariance, degrees of freedom, intervals and tests."""

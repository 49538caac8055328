"""What each sensor measures: a residual, its Jacobians and its weight. The estimator's state is not here."""

"""The dense map and the ground in it, behind one queue. It knows only the estimator's immutable outputs."""

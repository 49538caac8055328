"""The paper's filter: one motion and a disparity for each pixel, predicted and corrected by Theorem 3."""

"""Samples to each pair's delay: STFT, weighting, Fast Cross-Correlation and the peak."""

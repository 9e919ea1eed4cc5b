"""The plug-flow simulator: where batches are, and which rules a schedule breaks. It knows nothing of the solver."""

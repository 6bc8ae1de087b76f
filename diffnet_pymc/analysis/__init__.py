"""From an InferenceData to tables."""

"""Model bundles, scoring, and the reasons for a score."""

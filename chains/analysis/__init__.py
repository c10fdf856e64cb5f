"""The analyses, each written once for every arithmetic and storage."""

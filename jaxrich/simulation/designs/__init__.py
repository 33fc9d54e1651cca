"""The papers' own studies, and their published figures."""

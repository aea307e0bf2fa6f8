"""Every measure by every stratifier: counts, and a target study of each level against its reference."""

"""Stratum boundaries on a size measure, found together with their sample sizes."""

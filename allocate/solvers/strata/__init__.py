"""Strata for several study variables: boxes on several columns, or cuts on one, and their sizes."""

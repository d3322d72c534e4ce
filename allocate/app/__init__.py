"""The planner's page in a browser: a front on the same jobs as the command line."""

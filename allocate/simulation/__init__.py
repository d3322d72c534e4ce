"""The evaluation loop and its quality measures. It takes sizes and knows no method."""

"""The multiple-choice knapsack: one option per item, where each option has a cost of its own."""

"""Questions asked of the methods: what a plan will deliver, and how large it must be."""

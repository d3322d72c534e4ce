"""The sentences that the screen and the page share."""

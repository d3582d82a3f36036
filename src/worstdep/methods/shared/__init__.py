"""What the methods have in common: settings, plans, designs, and the measurement of what a search found."""

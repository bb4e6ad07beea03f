"""The world: rewards, impairment windows, regret accounting and random streams."""

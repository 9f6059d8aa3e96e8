"""The morning after: the buildings of an inventory, ranked for inspection."""

"""What joins records, systems, the software relay and the locators, with no plan and no bench."""

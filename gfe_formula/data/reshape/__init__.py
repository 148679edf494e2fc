"""From one file per wave, or one column per wave, to one row per unit and period."""

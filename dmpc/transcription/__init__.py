"""From the description to each agent's stage-wise problem."""

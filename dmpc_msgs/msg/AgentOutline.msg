# Where an agent starts, from which its neighbours take their first guesses and scales.
string name
string model
float64[] state
float64[] inputs
float64[] sizes  # of the states, then the inputs; infinite where the model declares none

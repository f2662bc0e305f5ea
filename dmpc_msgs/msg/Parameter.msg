# A named number, list or matrix. True and false are 1 and 0.
string name
float64[] values  # row after row
uint32[] shape  # empty for one number
string text  # in place of the values, any other setting as JSON

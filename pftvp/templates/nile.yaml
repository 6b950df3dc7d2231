# The yearly flow of the Nile at Aswan, 1871-1970, in 10^8 m^3. Its level fell near 1898.
# The record is in the public domain. It was analysed by G. W. Cobb (1978), Biometrika 65,
# 243-251, and these values are those that statsmodels distributes.

time: {column: year}

# There is no differential equation here, only a level that changes.
parameters:
  level:
    prior: {normal: [1100, 300]}    # before the first reading: mean and sd
    # No drift is given, so how fast and in what way the level moves is learned.

observations:
  volume:                           # a column of data.csv
    mean: level
    sd: [50, 250]                   # the scatter from year to year, learned within this range

from calibration.regression import regress_all

for fit in regress_all(density_per_m2, speed_m_s):  # in the order counted
    print(fit.curve, fit.capacity_per_m_s, *fit.warnings, sep="\n")

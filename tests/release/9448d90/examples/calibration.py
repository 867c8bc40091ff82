from calibration.fit import calibrate
from calibration.targets import load_target

if __name__ == "__main__":  # workers are separate processes
    fit = calibrate(load_target("counts.csv"), "out/my-site")
    fit.save("out/my-site")
    print(fit.profile, fit.parameters, *fit.warnings, sep="\n")

import crowd

result = crowd.run("khalid", {"duration_s": 600, "site.corridor.width_m": 15}, seed=2)
print(result.summary["delay_mean_s"], *result.notes, sep="\n")
result.observations.plot(x="start_s", y="density_per_m2")
result.save("out/wider")

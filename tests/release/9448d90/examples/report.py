import crowd, experiments

result = experiments.run("khalid", {"duration_s": 600}, out="out/short", clip=experiments.Clip("gif"))
print(*experiments.findings(result), sep="\n")

experiments.write_report(crowd.load_result("out/short"), "out/again")  # a saved run has no replay

recorder = experiments.Recorder()
result = crowd.run("khalid", {"duration_s": 600}, watchers=[recorder])
experiments.write_report(result, "out/mine", recorder)

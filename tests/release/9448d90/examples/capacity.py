from experiments.batch.capacity import Limits, find_capacity

if __name__ == "__main__":
    print(find_capacity("evening.toml", "out/capacity", Limits(grade="D", observer="camera")).verdict)

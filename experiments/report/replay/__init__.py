"""The replay: `recorder.Recorder` watches a run, and `player.embed_replay` puts it in a page.

    recorder = Recorder()
    result = crowd.run("khalid", watchers=[recorder])
    replay = embed_replay({"baseline": (result, recorder)})  # or two, side by side

In a template: `{% import "replay.html" as replays %}`, then `{{ replays.player(replay) }}`.
"""

"""What each flag and command that a message may name is called in Python."""

# Flags that are keywords of the same name, with underscores.
SAME_NAME = frozenset(
    {
        *("events", "window", "channels", "sfreq", "unit", "max-trials", "lead-in", "every"),
        *("source-sfreq", "name-pattern", "remove-ocular", "label-column", "onset-column"),
        *("bin-width", "time-unit", "stream", "events-file", "event-source", "label-from"),
        *("variables", "axes", "tmin", "forget", "targets", "subjects", "data-dir", "task"),
        *("model", "seed", "device", "backend", "idle", "within", "fine-tune", "trial", "edges"),
        *("split", "folds", "only-folds", "calibrate", "controls", "jobs", "scheduler", "cache"),
        *("paradigm", "learning-curve", "reset-offset", "output-latency", "test", "seeds"),
        *("source", "source-type", "markers", "stim", "hop", "channel-names", "publish"),
        *("max-lag", "timeout", "reconnect", "duration", "local", "interpolate", "every-step"),
        *("cues", "trials", "cue-seconds", "pause", "speed", "loop", "sweep"),
        *("steps", "bin-by"),
    }
)
RENAMED = {"curve-sizes": "learning_curve", "set": "options"}
# Flags that are keys of a keyword's dictionary.
KEYS = {
    **dict.fromkeys(("band", "notch", "reference", "baseline", "scale", "align"), "preprocessing"),
    **dict.fromkeys(("epochs", "false-per-minute"), "options"),
}
# Flags that take no value, and what takes their place.
REPLACED = {
    "continuous": "lava_eeg.train_continuous",
    "dataset": "lava_eeg.read_dataset",
    "no-align": "preprocessing={'align': False}",
    "no-baseline": "preprocessing={'baseline': False}",
    "no-cache": "cache=None",
    "no-probes": "probes=False",
    "no-wait": "wait=False",
}
# None: there is no function, so Python's users are sent to the command too.
COMMANDS = {
    "train --continuous": "lava_eeg.train_continuous",
    "evaluate --continuous": "lava_eeg.evaluation.evaluate_continuous",
    "predict --report": "lava_eeg.report.write_continuous_report",
    "record --recover": "lava_eeg.live.recover",
    "train": "lava_eeg.SpikingClassifier",
    "calibrate": "lava_eeg.calibrate",
    "verify": "lava_eeg.verify",
    "evaluate": "lava_eeg.evaluation.evaluate",
    "profile": "lava_eeg.energy.profile",
    "explain": "lava_eeg.explain.explain",
    "export": "lava_eeg.modelfile.export_nir",
    "record": "lava_eeg.live.record",
    "stream": "lava_eeg.live.stream",
    "replay": "lava_eeg.live.replay",
    **dict.fromkeys(("demo", "models", "inspect", "predict", "reproduce")),
}

# How to tell a flag's value from the words that follow the flag.
TAKE_TWO = frozenset({"window", "within", "band"})
TAKE_PAIRS = frozenset({"events", "variables", "set"})
TAKE_A_WORD = frozenset(
    {
        *("backend", "device", "forget", "interpolate", "label-from", "model", "paradigm"),
        *("reference", "scale", "split", "task", "time-unit", "unit"),
    }
)

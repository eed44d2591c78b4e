"""What the files of a run folder are called."""

STUDY = "study.yaml"
DESIGN = "design.csv"
DATA = "data.csv"
SLOPES = "slopes.json"
VALIDATION = "validation.csv"
MODEL = "model.safetensors"
METRICS = "metrics.json"
REPORT = "report.html"
TENSORBOARD = "tensorboard"
CHECKPOINTS = "checkpoints"
FAILURES = "failures.csv"
STORE = "runs.sqlite"
STORE_LOG = f"{STORE}-wal"
# A file's name cannot show whose it is: a user may well have a data.csv. This record does.
RECORD = ".run.json"
NEXT_DATA = ".data.part"

TRAINING_FILES = (MODEL, METRICS, REPORT, TENSORBOARD, CHECKPOINTS)
SIMULATION_FILES = (SLOPES, FAILURES, STORE, STORE_LOG)

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RELEASE = ROOT / "test" / "release_0.1.0"

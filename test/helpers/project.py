from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASES = {folder.name.split("_")[1]: folder for folder in sorted(ROOT.glob("test/release_*"))}

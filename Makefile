VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
KERNEL := $(wildcard fcc_ros/dsp/kernel/*.h fcc_ros/dsp/*/kernel/*.[ch] fcc_ros/dsp/*/constants.py) \
	fcc_ros/dsp/kernel/recipe.py fcc_ros/config/limits.py
AUDIO_PACKAGES := pulseaudio pulseaudio-utils libasound2-plugins pipewire wireplumber
SOUND_PACKAGES := ffmpeg asterisk-core-sounds-en asterisk-moh-opsound-g722 tuxpaint-stamps-default \
	$(foreach tongue,en fr ru,asterisk-core-sounds-$(tongue)-g722)
ARM_PACKAGES := qemu-user gcc-aarch64-linux-gnu gcc-arm-linux-gnueabihf gcc-arm-linux-gnueabi \
	libc6-dev-arm64-cross libc6-dev-armhf-cross libc6-dev-armel-cross

export PATH := $(BIN):$(PATH)

.PHONY: setup demo lint test-packages test test-arm test-install test-compat accuracy bench soak clean

setup: $(VENV)/.installed

$(VENV)/.ros: tools/setup/requirements/kilted.txt
	tools/setup/setup-venv $(VENV)
	touch $@

$(VENV)/.speech: $(VENV)/.ros tools/setup/add-speech
	tools/setup/add-speech $(VENV)
	touch $@

$(VENV)/.installed: $(VENV)/.speech setup.py package.xml $(KERNEL)
	$(BIN)/pip install -q -e '.[bags,web]'
	touch $@

$(VENV)/.dev: $(VENV)/.ros tools/setup/requirements/dev.txt
	$(BIN)/pip install -q -r tools/setup/requirements/dev.txt
	touch $@

demo: setup
	@$(BIN)/python tools/live/demo.py

lint: setup $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# pipewire-alsa conflicts with pulseaudio, so it is unpacked and not installed.
test-packages: $(VENV)/.ros
	tools/setup/need-packages $(AUDIO_PACKAGES) flite iproute2 nftables
	which chromium chromium-browser google-chrome | grep -q . || tools/setup/need-packages chromium
	tools/setup/unpack-package pipewire-alsa $(VENV)/pipewire-alsa

test: lint test-packages
	$(BIN)/pytest -n 3

test-arm: setup $(VENV)/.dev
	tools/setup/need-packages $(ARM_PACKAGES)
	$(BIN)/pytest -n 2 -m arm

test-install: setup $(VENV)/.dev
	$(BIN)/pytest -m install

test-compat: setup $(VENV)/.dev test-packages
	tools/platforms/test-compat

accuracy: setup $(VENV)/.dev
	$(BIN)/pip install -q -r tools/setup/requirements/whisper.txt
	tools/setup/need-packages $(SOUND_PACKAGES)
	$(BIN)/python tools/accuracy/paper_experiment.py
	$(BIN)/python tools/accuracy/room_experiment.py
	$(BIN)/python tools/accuracy/picture.py
	$(BIN)/python tools/accuracy/own_noise_experiment.py
	$(BIN)/python tools/accuracy/odometry_experiment.py
	$(BIN)/python tools/accuracy/walk_experiment.py
	$(BIN)/python tools/accuracy/voice_experiment.py
	$(BIN)/python tools/accuracy/speech_experiment.py
	$(BIN)/python tools/accuracy/dialogue_experiment.py

bench: setup $(VENV)/.dev
	tools/setup/need-packages flite
	$(BIN)/fcc_ros bench
	$(BIN)/python tools/platforms/kernel_limits.py
	$(BIN)/python tools/live/full_load.py
	$(BIN)/python tools/live/graph_bench.py
	$(BIN)/python tools/live/voice_delay.py
	$(BIN)/python tools/live/utterance_delay.py

soak: setup test-packages
	$(BIN)/python tools/live/soak.py
	$(BIN)/python tools/live/shutdowns.py

clean:
	rm -rf .venv .venv-* build dist *.egg-info fcc_ros/dsp/*/*.so

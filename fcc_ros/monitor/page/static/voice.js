// The button that plays the voice. The monitor subscribes to it only while this link is open.

import { byId, setText } from "./drawing.js";
import { Link } from "./link.js";

const LEAD = 0.2; // seconds of audio in hand, against the network's jitter
const MOST_LEAD = 0.8; // seconds, beyond which audio is dropped so that the voice stays current

const button = byId("listen");
let rate = null;
let player = null;

// An AudioWorklet would need HTTPS, so each message is scheduled as a buffer of its own.
class Player {
  constructor() {
    // At the voice's own rate, no buffer is resampled alone, which would click at its ends.
    this.context = new AudioContext({ sampleRate: rate });
    this.rate = rate;
    this.next = 0; // the sample at which the scheduled audio ends
    this.link = new Link("voice", (data) => this.schedule(data));
  }

  schedule(data) {
    const samples = new Int16Array(data, 0, data.byteLength >> 1);
    const now = this.context.currentTime;
    if (!samples.length || this.next / this.rate > now + MOST_LEAD) return;
    if (this.next / this.rate <= now) this.next = Math.round((now + LEAD) * this.rate);
    const buffer = this.context.createBuffer(1, samples.length, this.rate);
    buffer.getChannelData(0).set(Float32Array.from(samples, (sample) => sample / 32768));
    const node = new AudioBufferSourceNode(this.context, { buffer });
    node.connect(this.context.destination);
    node.start(this.next / this.rate);
    this.next += samples.length;
  }

  close() {
    this.link.close();
    this.context.close();
  }
}

// While it plays, the button stays, and the voice resumes after a restart.
export function offerVoice(voiceRate) {
  rate = voiceRate;
  button.hidden = !rate && !player;
}

button.addEventListener("click", () => {
  player?.close();
  player = player ? null : new Player();
  button.setAttribute("aria-pressed", Boolean(player));
  setText(button.querySelector("span"), player ? "Stop" : "Listen");
  offerVoice(rate);
});

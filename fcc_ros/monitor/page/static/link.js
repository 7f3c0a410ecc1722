// A WebSocket to the monitor that acknowledges each message, and reconnects until it is closed.

const PATIENCE = 4000; // ms. A browser takes minutes to notice that the Wi-Fi has gone.
const RETRY = 1000; // ms
const TRY_AGAIN_LATER = 1013;

export class Link {
  // `onLoss` gets "full" if the monitor has too many clients, and else "lost".
  constructor(name, onMessage, onLoss = () => {}) {
    this.url = new URL(name, location.href).href.replace(/^http/, "ws");
    this.onMessage = onMessage;
    this.onLoss = onLoss;
    this.connect();
  }

  close() {
    clearTimeout(this.timer);
    this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
  }

  connect() {
    this.socket = new WebSocket(this.url);
    this.socket.binaryType = "arraybuffer";
    this.socket.onmessage = ({ data }) => {
      this.socket.send("ack");
      this.expectMessage();
      this.onMessage(data);
    };
    this.socket.onclose = ({ code }) => this.retry(code === TRY_AGAIN_LATER ? "full" : "lost");
    this.expectMessage();
  }

  expectMessage() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.retry("lost"), PATIENCE);
  }

  retry(reason) {
    this.close();
    this.timer = setTimeout(() => this.connect(), RETRY);
    this.onLoss(reason);
  }
}

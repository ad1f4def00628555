import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

const COMMAND = 0;

/** A client for Marionette, Firefox's own automation protocol. Messages are `LENGTH:JSON`. */
export class Marionette {
  readonly #socket: Socket;
  readonly #pending = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  #unread = Buffer.alloc(0);
  #lastId = 0;

  static async connect(port: number): Promise<Marionette> {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    return new Marionette(socket);
  }

  private constructor(socket: Socket) {
    this.#socket = socket;
    socket.on('data', (chunk) => this.#read(chunk));
    socket.on('error', (error) => this.#failAll(error));
    socket.on('close', () => this.#failAll(new Error('Firefox closed the connection.')));
  }

  send<Result>(command: string, parameters: object = {}): Promise<Result> {
    const id = ++this.#lastId;
    const json = JSON.stringify([COMMAND, id, command, parameters]);
    this.#socket.write(`${Buffer.byteLength(json)}:${json}`);
    return new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject }));
  }

  #read(chunk: Buffer): void {
    this.#unread = Buffer.concat([this.#unread, chunk]);
    for (let colon = this.#unread.indexOf(':'); colon !== -1; colon = this.#unread.indexOf(':')) {
      const end = colon + 1 + Number(this.#unread.toString('ascii', 0, colon));
      if (this.#unread.length < end) return;
      const message = JSON.parse(this.#unread.toString('utf8', colon + 1, end));
      this.#unread = this.#unread.subarray(end);
      // The greeting is the only message that is not an answer.
      if (Array.isArray(message)) this.#settle(message[1], message[2], message[3]);
    }
  }

  #settle(id: number, error: { message: string } | null, result: unknown): void {
    const caller = this.#pending.get(id);
    this.#pending.delete(id);
    if (error) caller?.reject(new Error(error.message));
    else caller?.resolve(result);
  }

  #failAll(error: Error): void {
    for (const caller of this.#pending.values()) caller.reject(error);
  }
}

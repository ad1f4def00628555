import { printable } from '../analysis/format.ts';

/** JSON escapes the C0 controls itself, but a terminal also obeys these. */
const UNESCAPED_CONTROLS = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** Resolves once the text has left. A reader that leaves, as `head` does, is no failure, and nor is a lost message. */
export function print(stream: NodeJS.WriteStream, lines: string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    stream.write(lines.map((line) => `${line}\n`).join(''), (error?: NodeJS.ErrnoException | null) => {
      if (!error || error.code === 'EPIPE' || stream === process.stderr) resolve();
      else reject(new Error(`Cannot print: ${describeError(error)}`));
    });
  });
}

export function printJson(value: unknown): Promise<void> {
  const asEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return print(process.stdout, [JSON.stringify(value, null, 2).replace(UNESCAPED_CONTROLS, asEscape)]);
}

/** Messages go to standard error, so that they never mix with a result or with the script's output. */
export function printMessage(text: string): Promise<void> {
  return print(process.stderr, text.split('\n').map(printable));
}

export function printError(error: unknown): Promise<void> {
  return printMessage(`wasm-memory: ${describeError(error)}`);
}

/** Of a system error, only the part that is written for people. */
export function describeError(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^(?:\w+ )?E[A-Z]+: ([a-z ]+[a-z])/.exec(message)?.[1] ?? message;
}

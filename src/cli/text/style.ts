import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { styleText } from 'node:util';
import { printable } from '../../analysis/format.ts';
import { formatLocation } from '../../symbols/format-frame.ts';
import type { SourceLocation } from '../../trace/trace.ts';

export type Tone = 'bold' | 'dim' | 'red' | 'yellow' | 'green';

/** How text looks where it is going. Everything that comes from a trace passes through `paint`. */
export interface Style {
  width: number;
  /** Makes the text safe for a terminal, and colours it where colour is wanted. */
  paint(text: string, tone?: Tone): string;
  /** `file:line:column`, in a form that a terminal can open. */
  place(location: SourceLocation | undefined): string;
}

const PIPE_WIDTH = 120;

export function styleFor(stream: { isTTY?: boolean; columns?: number }, env = process.env): Style {
  const coloured = wantsColour(Boolean(stream.isTTY), env);
  return {
    width: Math.max(40, stream.columns || PIPE_WIDTH),
    paint(text, tone) {
      const safe = printable(text);
      return coloured && tone && safe ? styleText(tone, safe, { validateStream: false }) : safe;
    },
    place: (location) => (location?.file ? formatLocation({ ...location, file: nearPath(location.file) }) : ''),
  };
}

function wantsColour(isTerminal: boolean, { NO_COLOR, FORCE_COLOR, TERM }: NodeJS.ProcessEnv): boolean {
  if (NO_COLOR) return false;
  if (FORCE_COLOR) return FORCE_COLOR !== '0' && FORCE_COLOR !== 'false';
  return isTerminal && TERM !== 'dumb';
}

/** Relative where the file is below the working folder. */
function nearPath(file: string): string {
  try {
    const path = file.startsWith('file:') ? fileURLToPath(file) : file;
    const near = isAbsolute(path) ? relative('.', path) : path;
    return near.startsWith('..') ? path : near;
  } catch {
    // An address from another operating system.
    return file;
  }
}

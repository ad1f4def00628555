import type { SourceLocation } from '../trace/trace.ts';
import { withoutParameters } from './shorten-name.ts';

export interface FormatOptions {
  /** Only the file's name, without its folder or query, and no parameter list. */
  short?: boolean;
}

/** `app.js:12:3`, or as much of it as is known. */
export function formatLocation({ file, line, column }: SourceLocation, { short }: FormatOptions = {}): string {
  if (!file) return '';
  const position = line ? `:${line}${column ? `:${column}` : ''}` : '';
  return (short ? fileName(file) : readable(file)) + position;
}

/** `lookUp (app.js:12:3)` */
export function formatFrame(frame: SourceLocation, options?: FormatOptions): string {
  const location = formatLocation(frame, options);
  const name = options?.short ? withoutParameters(frame.function) : frame.function;
  return location ? `${name} (${location})` : name;
}

/** The last part of a path or address. For a page at the root of a site, that is the host. */
export function fileName(file: string): string {
  if (file.startsWith('data:')) return 'data:…';
  const path = file.includes('://') ? file.split(/[?#]/, 1)[0] : file;
  const name = path.split(/[/\\]/).findLast(Boolean) ?? file;
  return file.includes('://') ? decoded(name) : name;
}

/** An address as people write it, with `my app` for `my%20app`. A path has no such escapes, and stays as it is. */
export function readable(file: string): string {
  return file.includes('://') ? decoded(file) : file;
}

function decoded(text: string): string {
  try {
    // An escaped control character stays escaped, since it could hide or reorder the text around it.
    return decodeURI(text).replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, encodeURI);
  } catch {
    return text;
  }
}

/** `image` for image.js, image.wasm and image_bg.wasm, with or without a bundler's hash. */
export function stemOf(file: string): string {
  return fileName(file)
    .split('.', 1)[0]
    .replace(/-(?=\w*[A-Z\d])[\w-]{8}$/, '')
    .replace(/_bg$/, '');
}

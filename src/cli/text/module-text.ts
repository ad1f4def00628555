import { plural } from '../../analysis/format.ts';
import type { Selection } from '../../analysis/select.ts';
import type { FoundBy, Module } from '../../trace/trace.ts';
import { paragraph, shorten } from './layout.ts';
import type { Style } from './style.ts';

const FOUND_BY_TEXT: Record<FoundBy, string> = {
  configuration: 'as configured',
  'debug-names': 'found by its debug names',
  'export-names': 'found by its export names',
  structure: 'found by its structure',
  hooks: 'reporting through the hooks',
  host: 'shared with its host module',
};

type Facts = Pick<Module, 'name' | 'traced' | 'allocator' | 'foundBy' | 'reason'>;

export function describeModule({ name, traced, allocator, foundBy, reason = '' }: Facts): string {
  if (!traced) return `${shorten(name)} is not traced. ${reason}`;
  return `${shorten(name)}: ${[allocator, foundBy && FOUND_BY_TEXT[foundBy]].filter(Boolean).join(', ')}.`;
}

/** Untraced modules come first, since they are what the figures leave out. Threads that load the same one share a line. */
export function moduleLines({ realms }: Selection, style: Style, limit: number): string[] {
  const modules = realms.flatMap(({ realm }) => realm.modules).sort((a, b) => Number(a.traced) - Number(b.traced));
  if (modules.length === 0 && realms.every(({ realm }) => realm.heaps.length === 0)) {
    const hint = realms[0]?.realm.kind === 'process' ? ' Worker threads are traced, but child processes are not.' : '';
    return paragraph(`No WebAssembly module was seen.${hint}`, style, 'yellow');
  }
  const distinct = [...new Map(modules.map((module) => [describeModule(module), module.traced]))];
  const lines = distinct.slice(0, limit).flatMap(([text, traced]) => paragraph(text, style, traced ? 'dim' : 'yellow'));
  const hidden = distinct.length - limit;
  return hidden > 0 ? [...lines, style.paint(`… and ${plural(hidden, 'more module')}`, 'dim')] : lines;
}

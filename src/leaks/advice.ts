// What the user can change about a suspect's objects. It rests on the trace alone: nothing is looked up by package.

import { calleeOf, framesOf, titleOf } from '../analysis/titles.ts';
import type { ShownFrame } from '../symbols/stack-view.ts';
import type { Owner } from '../trace/trace.ts';
import type { Counted } from './count.ts';
import { countOf, groupBy, type Objects } from './evidence/objects.ts';
import { factsOf } from './evidence/stack-facts.ts';

export type Advice =
  /** The app called the method, and the object's block stayed. */
  | { kind: 'released'; method: string }
  /** They belonged to objects that the app dropped, about `count` of them. */
  | { kind: 'owner'; owner: Owner; count: number }
  /** The line has an object with this method. */
  | { kind: 'method'; method: string }
  /** This call of the app's freed others of their kind. */
  | { kind: 'learned'; call: string }
  /** One package made them with another's classes, at `frame`. */
  | { kind: 'inside'; package: string; frame: ShownFrame }
  /** They have a method, but a library's function lies between them and the line, and may return something else. */
  | { kind: 'indirect'; call: string };

const PACKAGE = /.*node_modules[/\\]((?:@[^/\\]+[/\\])?[^./\\][^/\\]*)[/\\]/;

export function adviceOn({ lead, objects }: Counted): Advice | undefined {
  const { row, release, wrapped, state } = lead;
  const { realm, site } = row;
  const survived = realm.wrappers?.find((group) => group.site === row.id && group.survivedRelease);
  if (survived?.release && state === 'lost' && !wrapped) return { kind: 'released', method: survived.release };
  const owner = objects.find((some) => some.owner)?.owner;
  if (owner)
    return {
      kind: 'owner',
      owner,
      count: Math.max(...Array.from(groupBy(objects, (some) => some.row).values(), countOf)),
    };

  const frames = libraryFrames(lead);
  const call = calleeOf(realm, site.stack);
  const isDirect =
    frames.every(({ file }) => file === frames[0].file) ||
    (lead.type && call?.startsWith('new ') && call.endsWith(lead.type));
  if (release && isDirect) return { kind: 'method', method: release };
  const learned = freeingCall(lead);
  if (learned) return { kind: 'learned', call: learned };
  if (!release) return undefined;
  const [binding, ...outer] = frames.map(({ file = '' }) => PACKAGE.exec(file)?.[1].replace('\\', '/'));
  const at = outer.findIndex((name) => name && name !== binding);
  const name = outer[at];
  if (binding && name && state === 'lost') return { kind: 'inside', package: name, frame: frames[at + 1] };
  return call && !call.startsWith('new ') ? { kind: 'indirect', call } : undefined;
}

/** The JavaScript between the module and the app's own code, innermost first. */
function libraryFrames({ row: { realm, site } }: Objects): ShownFrame[] {
  const frames = framesOf(realm, site.stack);
  const end = frames.findIndex(({ kind }) => kind === 'app');
  return frames
    .slice(0, end < 0 ? undefined : end)
    .filter(({ frame, kind, file }) => file && kind !== 'runtime' && !realm.frames[frame].wasm);
}

/** The call that freed the most objects of the same kind. One that also makes them is no way to release them. */
function freeingCall({ row: { realm, site } }: Objects): string | undefined {
  const { inside } = factsOf(realm, site.stack);
  const maker = calleeOf(realm, site.stack);
  const calls = realm.sites.flatMap(({ stack, freeStack, freeCount }) => {
    if (freeStack === undefined || factsOf(realm, stack).inside !== inside) return [];
    const { location } = titleOf(realm, freeStack);
    const call = location?.kind === 'app' && realm.frames[location.frame].call;
    return call && call !== maker && call !== calleeOf(realm, stack) && !call.startsWith('new ')
      ? { call, freeCount }
      : [];
  });
  return calls.sort((a, b) => b.freeCount - a.freeCount)[0]?.call;
}

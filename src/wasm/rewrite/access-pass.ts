import type { Allocator, Entry } from '../allocator.ts';
import type { Code } from './assembler.ts';
import type { CallGraph } from './call-graph.ts';
import type { FunctionEdit } from './function-edit.ts';
import type { AccessFacts } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';

/** Gives the code that a wrapper runs in place of a plain call of its entry's real code. */
export type Guard = (entry: Entry, body: FunctionEdit, unwrapped: (index: number) => number) => Code | undefined;

/** How access checks join a rewrite. The pass is an argument, so that wasm/access loads only when it is needed. */
export type AccessPass = (
  edit: ModuleEdit,
  graph: CallGraph,
  allocator: Allocator,
) => {
  guard?: Guard;
  /** Call it after all other edits. */
  finish(): AccessFacts;
};

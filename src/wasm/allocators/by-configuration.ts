import { type AllocatorConfig, type Entry, type Recognition, ROLES, type Role } from '../allocator.ts';
import { worksOnHeap } from '../heap-memory.ts';
import { External, Type } from '../opcodes.ts';
import { type Signature, signatureOf, type WasmModule } from '../read-module.ts';
import { readNames } from '../read-names.ts';
import { isDefined } from '../survey-function.ts';
import { entryWith, PROTOTYPES, signatureFor } from './roles.ts';

export function isConfigured(config: AllocatorConfig): boolean {
  return Object.entries(config).some(([key, value]) => key !== 'module' && value !== undefined);
}

/** Takes the user's word for what each function does, once it exists and has the right signature. */
export function findByConfiguration(module: WasmModule, config: AllocatorConfig): Recognition {
  const unknown = Object.keys(config).find((key) => key !== 'module' && !ROLES.includes(key as Role));
  if (unknown) return { reason: `"${unknown}" is not an allocator function. Use ${ROLES.join(', ')}.` };
  const entries = new Map<number, Entry>();
  for (const role of ROLES) {
    const given = config[role];
    const entry = given === undefined ? undefined : entryFor(module, role, given);
    if (typeof entry === 'string')
      return { reason: `The function ${JSON.stringify(given)}, given as ${role}, ${entry}.` };
    const earlier = entry && entries.get(entry.functionIndex);
    if (earlier && JSON.stringify(earlier) !== JSON.stringify(entry)) {
      return { reason: `The function ${JSON.stringify(given)} is given both as ${role} and as something else.` };
    }
    if (entry) entries.set(entry.functionIndex, entry);
  }
  const kinds = [...entries.values()].map(({ kind }) => kind);
  if (kinds.every((kind) => kind === 'free')) return { reason: 'No function that allocates is given, such as malloc.' };
  if (kinds.every((kind) => kind === 'alloc')) return { reason: 'No function that frees is given, such as free.' };
  return { allocator: { name: 'custom', foundBy: 'configuration', entries: [...entries.values()] } };
}

/** The entry, or the end of a sentence that says what is wrong. */
function entryFor(module: WasmModule, role: Role, given: string | number): Entry | string {
  const index = indexOf(module, given);
  if (index === undefined) return 'is neither an export nor a debug name of this module';
  if (!Number.isInteger(index) || index < 0 || index >= module.functionTypes.length) {
    return `does not exist: this module has ${module.functionTypes.length} functions`;
  }
  if (!isDefined(module, index)) return 'is imported: trace the module that defines it';
  const wanted = PROTOTYPES[role];
  if (!worksOnHeap(module, index)) return 'works on another memory';
  const expected = describe(signatureFor(module, wanted));
  const { params = [], results = [] } = signatureOf(module, index) ?? {};
  return entryWith(module, index, wanted) ?? `has the signature ${describe({ params, results })}, not ${expected}`;
}

function indexOf(module: WasmModule, given: string | number): number | undefined {
  if (typeof given === 'number') return given;
  return (
    module.exports.find(({ kind, name }) => kind === External.function && name === given)?.index ??
    [...readNames(module).functions].find(([, name]) => name === given)?.[0] ??
    (/^\d+$/.test(given) ? Number(given) : undefined)
  );
}

function describe({ params, results }: Signature): string {
  const list = (types: number[]): string =>
    `(${types.map((type) => Object.entries(Type).find(([, code]) => code === type)?.[0] ?? 'ref').join(', ')})`;
  return `${list(params)} -> ${list(results)}`;
}

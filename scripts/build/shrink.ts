// Two savings that a minifier cannot make, since it knows neither what is `private` nor what is `as const`.

import { readFileSync } from 'node:fs';
import { type ESTree, type Plugin, parseSync, Visitor } from 'vite';
import * as layout from '../../src/wasm/logger/layout.ts';
import * as opcodes from '../../src/wasm/opcodes.ts';

type Edit = { start: number; end: number; text: string };

/** The tables of numbers whose entries are inlined, by the end of the path that they are imported from. */
const TABLES: Record<string, Record<string, unknown>> = { '/opcodes.ts': opcodes, '/layout.ts': layout };

export function shrink(): Plugin {
  return {
    name: 'shrink',
    transform: {
      filter: { id: /\/src\/(heap|tracer|wasm)\/.*\.ts$/ },
      handler: (code, id) => ({ code: shrinkFile(readFileSync(id, 'utf8'), code), map: null }),
    },
  };
}

/** `code` is `source` without its types. */
export function shrinkFile(source: string, code: string): string {
  const { program } = parseSync('file.js', code);
  const privates = privateNames(parseSync('file.ts', source).program);
  const edits = inlineTables(program);
  new Visitor({
    ClassDeclaration: (node) => edits.push(...renamePrivates(program, node, privates.get(node.id?.name) ?? [])),
  }).visit(program);
  return edits
    .sort((a, b) => b.start - a.start)
    .reduce((text, edit) => text.slice(0, edit.start) + edit.text + text.slice(edit.end), code);
}

/** `Op.i32Add` becomes 106. */
function inlineTables(program: ESTree.Program): Edit[] {
  const tables = new Map<string, unknown>();
  const edits: Edit[] = [];
  new Visitor({
    ImportDeclaration({ source, specifiers }) {
      const [, exported] = Object.entries(TABLES).find(([path]) => source.value.endsWith(path)) ?? [];
      for (const each of specifiers) {
        if (each.type === 'ImportSpecifier') tables.set(each.local.name, exported?.[nameOf(each.imported)]);
      }
    },
    MemberExpression({ object, property, computed, start, end }) {
      const value = computed ? undefined : Object(tables.get(nameOf(object)))[nameOf(property)];
      if (typeof value === 'number') edits.push({ start, end, text: `(${value})` });
    },
  }).visit(program);
  return edits;
}

/** By class. A subclass keeps its names, so that they cannot clash with the short ones of its base. */
function privateNames(program: ESTree.Program): Map<string | undefined, string[]> {
  const names = new Map<string | undefined, string[]>();
  new Visitor({
    ClassDeclaration({ id, superClass, body }) {
      const own = body.body.flatMap((member) => {
        if (member.type === 'MethodDefinition' && member.kind === 'constructor') {
          return member.value.params.flatMap((param) =>
            param.type === 'TSParameterProperty' && param.accessibility === 'private' ? nameOf(param.parameter) : [],
          );
        }
        return 'key' in member && member.accessibility === 'private' && !member.static ? nameOf(member.key) : [];
      });
      if (!superClass) names.set(id?.name, [...new Set(own.filter(Boolean))]);
    },
  }).visit(program);
  return names;
}

/**
 * Only a class's own body can name its private members. A name stays if that body also uses it in any way other than
 * through the instance's `this`, since without types it is not known whose property that is.
 */
function renamePrivates(program: ESTree.Program, node: ESTree.Class, names: string[]): Edit[] {
  const uses = new Map(names.map((name) => [name, [] as { key: ESTree.Node; isShorthand?: boolean }[]]));
  const use = (key: ESTree.Node, isOwn: boolean, isShorthand?: boolean): void => {
    if (isOwn) uses.get(nameOf(key))?.push({ key, isShorthand });
    else uses.delete(nameOf(key));
  };
  const methods = new Set<ESTree.Node>();
  for (const member of node.body.body) {
    if (member.type === 'MethodDefinition') methods.add(member.value);
    if ('key' in member && !member.computed) use(member.key, !member.static);
  }
  const patternsOfThis = new Set<ESTree.Node>();
  /** How many functions with a `this` of their own enclose the node. */
  let depth = 0;
  const isThis = (value: ESTree.Node | null): boolean => value?.type === 'ThisExpression' && depth === 0;
  const nest = (by: number) => (inner: ESTree.Node) => {
    if (inner !== node && !methods.has(inner)) depth += by;
  };
  const scopes = ['FunctionExpression', 'FunctionDeclaration', 'ClassExpression', 'ClassDeclaration'];
  new Visitor({
    ...Object.fromEntries(
      scopes.flatMap((type) => [
        [type, nest(1)],
        [`${type}:exit`, nest(-1)],
      ]),
    ),
    MemberExpression: ({ object, property, computed }) => computed || use(property, isThis(object)),
    VariableDeclarator: ({ id, init }) => isThis(init) && patternsOfThis.add(id),
    ObjectPattern(pattern) {
      for (const each of pattern.properties) {
        if (each.type === 'Property' && !each.computed) use(each.key, patternsOfThis.has(pattern), each.shorthand);
      }
    },
    // As in `Object.assign(this, { size })`.
    CallExpression({ arguments: [first, ...rest] }) {
      const literals = first && isThis(first) ? rest.filter((each) => each.type === 'ObjectExpression') : [];
      for (const each of literals.flatMap(({ properties }) => properties)) if ('key' in each) use(each.key, false);
    },
    Literal: ({ value }) => uses.delete(String(value)),
  }).visit({ ...program, body: [node as ESTree.Statement] });
  return [...uses].flatMap(([name, places], at) => {
    const short = at < 26 ? String.fromCharCode(65 + at) : `$${at}`;
    return places.map(({ key: { start, end }, isShorthand }) => ({
      start,
      end,
      text: isShorthand ? `${short}: ${name}` : short,
    }));
  });
}

function nameOf(node: ESTree.Node): string {
  return node.type === 'Identifier' ? node.name : '';
}

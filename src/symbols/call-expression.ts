// Reads what a line of the app calls. Engines place a call at the name that is called, and a construction at `new`.

const NAME = String.raw`[\p{L}_$][\p{L}\d_$]{0,79}`;
const CONSTRUCTION = new RegExp(String.raw`new\s+((?:${NAME}\.){0,8}${NAME})(?![\p{L}\d_$.[])`, 'uy');
const CALLED = new RegExp(String.raw`(?<![\p{L}\d_$#])(${NAME})(?=\s?(?:\?\.|<[^<>()\n]{1,80}>)?\()`, 'uy');
const RECEIVER = new RegExp(String.raw`(?<![\p{L}\d_$#])(${NAME})[?!]?\.$`, 'u');
/** These say how something is called, not what. */
const NO_NAME = /^(?:new|call|apply|if|for|while|switch|catch|function|async|await|return|super|import|require)$/;
/** Nobody writes a longer line by hand. */
const MINIFIED_LINE = 250;

/** `db.prepare` or `new cv.Mat`, for the call at `offset`. Names that a minifier made are left out. */
export function callExpression(text: string, offset: number): string | undefined {
  const around = text.slice(Math.max(0, offset - MINIFIED_LINE), offset + MINIFIED_LINE);
  const at = Math.min(offset, MINIFIED_LINE);
  const before = around.slice(around.lastIndexOf('\n', at - 1) + 1, at);
  const isMinified = before.length + around.slice(at).split('\n', 1)[0].length >= MINIFIED_LINE;
  const isTelling = (name = ''): boolean => name.length > (isMinified ? 2 : 1) && !/^(?:this$|_|import_)/.test(name);
  const joined = (receiver: string | undefined, name: string): string | undefined => {
    if (name.length <= (isMinified ? 2 : 1) || NO_NAME.test(name)) return undefined;
    return isTelling(receiver) ? `${receiver}.${name}` : name;
  };

  CONSTRUCTION.lastIndex = CALLED.lastIndex = at;
  const path = CONSTRUCTION.exec(around)?.[1].split('.');
  if (path) {
    const made = joined(path.at(-2), path[path.length - 1]);
    return made && `new ${made}`;
  }
  const name = CALLED.exec(around)?.[1];
  return name && joined(RECEIVER.exec(before)?.[1], name);
}

/**
 * The call as its author wrote it, given what the script and the source have at the two ends of a mapping.
 * A mapping that is not `exact` may start at another call of the same statement.
 */
export function originalCall(
  generated: string | undefined,
  original: string | undefined,
  exact: boolean,
): string | undefined {
  if (original && (lastName(original) === lastName(generated) || (exact && !generated?.includes('.')))) return original;
  // A bundler renames variables, but not properties.
  if (!generated?.includes('.')) return generated;
  return `${generated.startsWith('new ') ? 'new ' : ''}${lastName(generated)}`;
}

function lastName(call: string | undefined): string | undefined {
  return call?.split(/[. ]/).at(-1);
}

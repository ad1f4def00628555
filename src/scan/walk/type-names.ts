// No script can tell a proxy from its target without running a trap. V8 can, and says so in a stack's frames.

const { captureStackTrace } = Error;
const { apply } = Reflect;

export const PROXY = 'Proxy';

/** The engine's name for an object's class, or `PROXY`. Empty for a window. Call it only inside `withTypeNames`. */
export function typeNameOf(object: object): string {
  return apply(probe, object, []) ?? '';
}

/** Throws if the engine, or an app that has frozen `Error`, does not allow it. */
export function withTypeNames(work: () => void): void {
  const keys = ['stackTraceLimit', 'prepareStackTrace'];
  const before = keys.map((key) => Object.getOwnPropertyDescriptor(Error, key));
  const values = [1, (_: unknown, [site]: NodeJS.CallSite[]): unknown => site?.getTypeName()];
  try {
    keys.forEach((key, at) => void Reflect.defineProperty(Error, key, { value: values[at], configurable: true }));
    if (typeNameOf(new Proxy({}, {})) !== PROXY) throw new Error('proxies cannot be told from other objects there');
    work();
  } finally {
    before.forEach((known, at) => {
      if (known) Reflect.defineProperty(Error, keys[at], known);
      else Reflect.deleteProperty(Error, keys[at]);
    });
  }
}

function probe(): string | null | undefined {
  const frame: { stack?: string | null } = {};
  captureStackTrace(frame);
  return frame.stack;
}

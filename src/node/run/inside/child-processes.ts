import childProcess, { ChildProcess, type SpawnSyncOptions } from 'node:child_process';
import { constants } from 'node:os';
import { patchFunction } from '../../../tracer/patch.ts';
import { isCmd, keepingPreload, tracedEnvironment } from '../environment.ts';
import { askAndBlock, dependantsOf } from '../mailbox.ts';
import { IS_WINDOWS, type Session } from '../session.ts';
import { wrapMethod } from './wrap-method.ts';

/** What `spawn`, `fork`, `exec` and `cluster` all come down to. */
interface Spawner {
  spawn(options: { file: string; args: string[]; envPairs?: string[]; detached?: boolean }): unknown;
}

/** Passes the session on whatever environment a child is given, and has a child save itself before it is killed. */
export function followChildProcesses(session: Session): void {
  const sessionFor = ({ detached }: { detached?: boolean }): Session => ({
    ...session,
    endsWith: IS_WINDOWS && !detached ? process.pid : undefined,
  });

  wrapMethod(ChildProcess.prototype as ChildProcess & Spawner, 'spawn', (proceed, args) => {
    const [options] = args as Parameters<Spawner['spawn']>;
    if (!options?.envPairs) return proceed();
    const given = Object.fromEntries(options.envPairs.map((pair) => pair.split(/(?<=.)=(.*)/s)));
    const env = tracedEnvironment(sessionFor(options), given, [options.file, ...options.args.slice(1)]);
    options.envPairs = Object.entries(env).map((pair) => pair.join('='));
    if (isCmd(options.file)) options.args = options.args.map((word) => keepingPreload(word, env));
    return proceed();
  });

  for (const name of ['spawnSync', 'execFileSync', 'execSync'] as const) {
    patchFunction(childProcess, name, {
      apply(original, self, [file, ...rest]: unknown[]) {
        const at = name !== 'execSync' && (Array.isArray(rest[0]) || (!rest[0] && rest.length > 1)) ? 1 : 0;
        const options = (rest[at] ?? {}) as SpawnSyncOptions & { detached?: boolean };
        if (typeof file === 'string' && typeof options === 'object') {
          const words = [file, ...(Array.isArray(rest[0]) ? rest[0] : [])].map(String);
          const given: NodeJS.ProcessEnv = {};
          // Node passes on inherited properties too.
          const source = options.env ?? process.env;
          for (const key in source) given[key] = source[key];
          const env = tracedEnvironment(sessionFor(options), given, words);
          rest[at] = { ...options, env };
          const shell = options.shell || (name === 'execSync' ? true : file);
          if (IS_WINDOWS && (shell === true || isCmd(shell))) {
            file = keepingPreload(file, env);
            if (Array.isArray(rest[0])) rest[0] = rest[0].map((word) => keepingPreload(word, env));
          }
        }
        return Reflect.apply(original, self, [file, ...rest]);
      },
    });
  }

  function beforeKill(pid: unknown, signal: unknown): void {
    // A child deals with other signals itself, except where there are none.
    const isAbrupt = IS_WINDOWS ? signal !== 0 : signal === 'SIGKILL' || signal === constants.signals.SIGKILL;
    if (!isAbrupt || !(Number(pid) > 0) || pid === process.pid) return;
    askAndBlock(session.folder, [Number(pid), ...dependantsOf(session.folder, Number(pid))], { action: 'end' });
  }
  wrapMethod(ChildProcess.prototype, 'kill', (proceed, [signal], child) => {
    beforeKill(child.pid, signal);
    return proceed();
  });
  wrapMethod(process, 'kill', (proceed, [pid, signal]) => {
    beforeKill(pid, signal);
    return proceed();
  });
}

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmod, mkdir, readdir, rm, symlink } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { SetupError } from './errors';

/** Node cuts a longer socket path short without a word. macOS has the tightest limit. */
const MAX_SOCKET_PATH_BYTES = 103;
const LOCK_NAME = /^lock-\w+\.sock$/;

export class FolderInUseError extends SetupError {
  override readonly name = 'FolderInUseError';

  constructor(folder: string) {
    super(`Another process is using ${folder}. Stop it, or choose another data folder.`);
  }
}

export interface FolderLock {
  release(): Promise<void>;
}

/**
 * Makes `folder` if need be and takes it for this process, or throws `FolderInUseError`. The lock is a listening
 * socket in the folder, so it ends with its process, however that ends. `onVisitor` gets each connection to it.
 */
export async function lockFolder(
  folder: string,
  onVisitor: (socket: Socket) => void = (socket) => socket.destroy(),
): Promise<FolderLock> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const name = `lock-${randomBytes(4).toString('hex')}.sock`;
  const server = createServer(onVisitor).unref();
  const release = async (): Promise<void> => {
    server.close();
    await rm(join(folder, name), { force: true });
  };

  // Each contender listens before it looks for others, so two at once cannot both find the folder free.
  await withShortPath(folder, name, (path) => once(server.listen(path), 'listening'));
  await chmod(join(folder, name), 0o600);
  const rival = await visitHolder(folder, name);
  if (rival) {
    rival.destroy();
    await release();
    throw new FolderInUseError(folder);
  }
  return { release };
}

/** A connection to the process that holds `folder`, if one does. Clears away the locks of dead processes. */
export async function visitHolder(folder: string, ownLock?: string): Promise<Socket | undefined> {
  for (const name of await readdir(folder)) {
    if (name === ownLock || !LOCK_NAME.test(name)) continue;
    try {
      return await withShortPath(folder, name, async (path) => {
        const socket = connect(path);
        await once(socket, 'connect');
        return socket;
      });
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'ECONNREFUSED' && code !== 'ENOENT' && code !== 'ECONNRESET') throw error;
      await rm(join(folder, name), { force: true });
    }
  }
  return undefined;
}

async function withShortPath<T>(folder: string, name: string, use: (path: string) => Promise<T>): Promise<T> {
  const path = resolve(folder, name);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return use(path);

  const shortcut = join(tmpdir(), `uma-${randomBytes(6).toString('hex')}`);
  await symlink(resolve(folder), shortcut);
  try {
    return await use(join(shortcut, name));
  } finally {
    await rm(shortcut);
  }
}

/** `offboard` as the image offers it, on the service's own settings: node app/offboard/main.js */
import { Command } from 'commander';
import { runAlone } from '../command';
import { type OffboardFlags, runOffboard, withOffboardFlags } from './command';

runAlone(
  withOffboardFlags(new Command('offboard')).action(async (username: string, flags: OffboardFlags) => {
    process.exitCode = await runOffboard(process.env, username, flags);
  }),
);

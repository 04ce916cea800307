import { readFileSync } from 'node:fs';
import { Enforcer } from '../../enforcer';
import { createApp } from './app';

type Outputs = Record<'apiUrl' | 'issuer' | 'clientId' | 'clientSecret', string>;
const file = process.argv[2] ?? '.local/outputs.json';
const { apiUrl, issuer, clientId, clientSecret } = JSON.parse(readFileSync(file, 'utf8')) as Outputs;

createApp(new Enforcer({ issuer, clientId, clientSecret })).listen(
  Number(new URL(apiUrl).port),
  '127.0.0.1',
  (error) => {
    if (error) throw error;
    console.log(`The documents are at ${apiUrl}/documents/handbook and ${apiUrl}/documents/budget`);
  },
);

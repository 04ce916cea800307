import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import type { FastifyInstance } from 'fastify';
import type { Config } from '../config';

/** The login client is public, and Swagger UI has no setting that drops the field. */
const NO_SECRET_FIELD = '.swagger-ui .auth-container .wrapper:has(input[data-name="clientSecret"]) { display: none; }';

/**
 * Swagger UI's Logout only forgets the token, so the next login would be the same user's without a question. This plugin
 * ends the session in Keycloak too. The request needs no CORS, since its answer is not read.
 */
const logoutScript = (url: string, clientId: string): string => `
  window.endKeycloakSession = { statePlugins: { auth: { wrapActions: {
    logout: (forgetToken, { authSelectors }) => async (names) => {
      const refresh_token = authSelectors.authorized().getIn(['login', 'token', 'refresh_token']);
      if (refresh_token && names.includes('login')) {
        const body = new URLSearchParams({ client_id: ${JSON.stringify(clientId)}, refresh_token });
        await fetch(${JSON.stringify(url)}, { method: 'POST', mode: 'no-cors', body }).catch(console.error);
      }
      return forgetToken(names);
    },
  } } } };`;

/** Serves the OpenAPI document of the routes that are added after this, and a page to try them on. */
export async function serveDocs(app: FastifyInstance, { issuer, loginClientId }: Config): Promise<void> {
  const openId = `${issuer}/protocol/openid-connect`;
  const authorizationCode = { authorizationUrl: `${openId}/auth`, tokenUrl: `${openId}/token`, scopes: {} };

  await app.register(swagger, {
    convertConstToEnum: false,
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'Car API',
        version: '1',
        description: 'Cars, each guarded by Keycloak as a resource of its owner.',
      },
      components: {
        securitySchemes: {
          login: { type: 'oauth2', flows: { authorizationCode } },
          token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
        },
      },
      security: [{ login: [] }, { token: [] }],
    },
  });
  await app.register(swaggerUi, {
    routePrefix: '/docs',
    theme: {
      title: 'Car API',
      css: [{ filename: 'login.css', content: NO_SECRET_FIELD }],
      js: [{ filename: 'logout.js', content: logoutScript(`${openId}/logout`, loginClientId) }],
    },
    uiConfig: {
      // The default layout has a bar that loads any other document, which could then ask for this one's login.
      layout: 'BaseLayout',
      // The function is sent to the browser as text.
      plugins: [() => (globalThis as unknown as { endKeycloakSession: object }).endKeycloakSession],
    },
    initOAuth: { clientId: loginClientId, usePkceWithAuthorizationCodeGrant: true },
  });
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
  app.get('/', { schema: { hide: true } }, (_request, reply) => reply.redirect('docs'));
}

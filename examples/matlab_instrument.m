function matlab_instrument(url)
% A whole instrument, for MATLAB or GNU Octave. Start `blade serve`, then call: matlab_instrument
% It needs curl on the path, and takes an access key from the variable BLADE_API_KEY.

if nargin < 1
    url = 'http://127.0.0.1:8000';
end

settings.system.states = {'x', 'y'};
settings.design.bounds = struct('x', [1 45], 'y', [1 25]);
settings.stopping.budget = 30;
created = call([url '/v1/campaigns'], settings);
campaign = [url '/v1/campaigns/' created.id];

while true
    batch = call([campaign '/next-batch?wait=30'], struct('instrument', 'rig-1'));
    if strcmp(batch.status, 'finished')
        break
    elseif ~strcmp(batch.status, 'ready')
        pause(1);
    end
    for index = 1:numel(batch.suggestions)
        suggestion = batch.suggestions(index);
        try
            values = measure(suggestion.point);
        catch failure
            warning('instrument:failed', '%s', failure.message);
            call([campaign '/suggestions/' suggestion.id], struct('status', 'failed'));
            continue
        end
        % The same answer to a suggestion is stored once, however often it is sent.
        result = struct('kind', 'point', 'suggestion_id', suggestion.id, 'values', values);
        call([campaign '/measurements'], result);
    end
end

model = call([campaign '/model?wait=30']);
fprintf('%s\n', model.equations.text);
end


function values = measure(point)
% Set your apparatus to this state, and read its rates of change.
values = point;
values.x_t = point.x - 0.1 * point.x * point.y + 0.2 * randn;
values.y_t = 0.075 * point.x * point.y - 1.5 * point.y + 0.2 * randn;
end


function answer = call(url, body)
% POST the body as JSON, or GET if there is none. Octave's webwrite can't send JSON, so this uses curl.
% The request goes to curl in files, which keeps the key and the data out of the command line.
request = tempname;
options = {'url', url, 'output', [request '.answer'], 'write-out', '%{http_code}'};
if ~isempty(getenv('BLADE_API_KEY'))
    options = [options, {'header', ['Authorization: Bearer ' getenv('BLADE_API_KEY')]}];
end
if nargin > 1
    write_file([request '.json'], jsonencode(body));
    options = [options, {'data-binary', ['@' request '.json']}];
end
options = regexprep(options, '(["\\])', '\\$1');
write_file([request '.options'], sprintf('%s = "%s"\n', options{:}));
[failed, code] = system(['curl --silent --retry 10 --retry-connrefused --config "' request '.options"']);
delete([request '.options']);
if failed || code(1) ~= '2'
    cause = sprintf('no answer (curl ended with %d)', failed);
    if ~failed
        cause = fileread([request '.answer']);
    end
    if nargin > 1
        cause = sprintf('%s\nWhat was sent is kept in %s.json', cause, request);
    end
    error('instrument:service', '%s: %s', url, cause);
end
answer = jsondecode(fileread([request '.answer']));
delete([request '.*']);
end


function write_file(name, text)
file = fopen(name, 'w', 'n', 'UTF-8');
fprintf(file, '%s', text);
fclose(file);
end

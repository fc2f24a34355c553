-- From a user's query to its answer: check it, choose a network, solve.

-- The stops of a route in one network. A band knows its own ends, and a whole network moves blocked points.
CREATE OR REPLACE FUNCTION corridor._stops(
    s corridor.study, net corridor.network, places geometry, start_heading integer, end_heading integer,
    OUT terminals bigint[], OUT stops integer[], OUT moves float8[])
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    last integer := ST_NPoints(places) - 1;
    place float8[];
    heading integer;
    here bigint[];
    before bigint[];
    moved float8;
BEGIN
    IF net.works IS NOT NULL THEN
        SELECT array_agg(value::bigint ORDER BY n), array_agg((net.works -> 'stops' ->> (n::integer - 1))::integer ORDER BY n)
        INTO terminals, stops FROM jsonb_array_elements(net.works -> 'terminals') WITH ORDINALITY AS t (value, n);
        moves := ARRAY[net.origin_moved * s.cell_size, net.destination_moved * s.cell_size];
        RETURN;
    END IF;
    FOR stop IN 0 .. last LOOP
        place := ARRAY[ST_X(ST_PointN(places, stop + 1)), ST_Y(ST_PointN(places, stop + 1))];
        heading := CASE stop WHEN 0 THEN start_heading WHEN last THEN end_heading END;
        IF net.kind = 'whole' THEN
            SELECT * INTO here, moved FROM corridor._end(
                s, net.id, place, heading, CASE stop WHEN 0 THEN 'origin' WHEN last THEN 'destination' ELSE 'via point' END);
        ELSE
            here := CASE stop WHEN 0 THEN net.sources WHEN last THEN net.targets ELSE corridor._picked(s, place, false) END;
            here := ARRAY(SELECT t FROM unnest(here) AS t WHERE t % s.n_headings = heading IS NOT FALSE);
            moved := CASE stop WHEN 0 THEN net.origin_moved WHEN last THEN net.destination_moved ELSE 0 END;
        END IF;
        IF here && before THEN
            PERFORM corridor._refuse_twins(s, place);
        END IF;
        -- A stop with no terminal gets one that no edge has.
        before := CASE cardinality(here) WHEN 0 THEN ARRAY[(1::bigint << 47) + stop] ELSE here END;
        here := CASE WHEN stop IN (0, last) THEN before ELSE corridor._passing(s, before) END;
        terminals := terminals || here;
        stops := stops || array_fill(stop, ARRAY[cardinality(here)]);
        moves := moves || moved * s.cell_size;
    END LOOP;
    IF last > 2 THEN
        -- The halfway terminal between two neighbouring via points stands for neither, or a route could skip both.
        WITH given AS (SELECT * FROM unnest(terminals, stops) AS e (terminal, number))
        SELECT array_agg(terminal ORDER BY number, terminal), array_agg(number ORDER BY number, terminal) INTO terminals, stops
        FROM given AS a WHERE NOT EXISTS (SELECT FROM given AS b WHERE b.terminal = a.terminal AND abs(b.number - a.number) = 1);
    END IF;
END $$;

-- How many metres from a point a route's first edge starts, or its last edge ends. It says so if a line lies between.
CREATE OR REPLACE FUNCTION corridor._moved(s corridor.study, edge bigint, place float8[], is_start boolean) RETURNS float8
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    tip record;
BEGIN
    SELECT ST_Distance(ST_Translate(ST_PointN(k.centerline, CASE WHEN is_start THEN 1 ELSE -1 END), p.x, p.y), ST_MakePoint(place[1], place[2])) AS cells,
           (p.y::bigint * s.n_columns + p.x) * s.n_headings
               + CASE WHEN is_start THEN k.heading_in ELSE (k.dy * s.n_columns + k.dx) * s.n_headings + k.heading_out END AS terminal
    INTO tip FROM corridor._placed(s, ARRAY[edge]) AS p JOIN corridor.piece AS k ON k.study_id = s.id AND k.piece_no = p.piece_no;
    IF EXISTS (SELECT FROM corridor.crossing_layer WHERE study_id = s.id) THEN
        IF NOT EXISTS (SELECT FROM corridor._on_its_side(s, place, ARRAY[tip.terminal], true)) THEN
            RAISE NOTICE 'The corridor has no cell to use on the same side of a line as %. So it stops on the other side, and that last crossing is neither made nor charged.',
                corridor._describe(s, place);
        END IF;
    END IF;
    RETURN CASE WHEN tip.cells > 1e-6 THEN tip.cells * s.cell_size ELSE 0 END;
END $$;

-- The band for these ends goes first, then the whole network, until one gives a proof.
CREATE OR REPLACE FUNCTION corridor._ask(
    s corridor.study, origin geometry, destination geometry, via geometry, avoid geometry,
    start_heading text, end_heading text, avoid_modes text[], start_height float8, end_height float8, prefer_whole boolean DEFAULT false,
    OUT edges bigint[], OUT edge_costs float8[], OUT proven_optimal boolean, OUT given bigint, OUT origin_moved float8, OUT destination_moved float8,
    OUT network_id integer, OUT terminals bigint[], OUT stops integer[], OUT works jsonb)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    places geometry := corridor._places(s, origin, destination, via);
    first float8[] := corridor._locate(s, origin, 'origin');
    last float8[] := corridor._locate(s, destination, 'destination');
    first_picks bigint[] := corridor._picked(s, first, true);
    last_picks bigint[] := corridor._picked(s, last, true);
    ends text := format('%s and %s', corridor._describe(s, first), corridor._describe(s, last));
    leaving integer := corridor._heading(s, start_heading);
    arriving integer := corridor._heading(s, end_heading);
    area geometry := corridor._area(s, avoid);
    modes integer[] := corridor._modes(s, avoid, avoid_modes);
    passing bigint[] := ARRAY(
        SELECT unnest(corridor._picked(s, ARRAY[ST_X(geom), ST_Y(geom)], false))
        FROM ST_DumpPoints(places) WHERE path[1] BETWEEN 2 AND ST_NPoints(places) - 1);
    heights jsonb := corridor._heights(s, start_height, end_height);
    candidate record;
    net corridor.network;
    here record;
    answer record;
    moves float8[];
    entered text;
BEGIN
    IF avoid_modes IS NULL AND ST_Intersects(ST_Buffer(ST_CollectionExtract(area, 3), -s.kit_width), ST_Points(places)) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'An end or a via point lies inside the area to avoid', HINT = 'Move the point, or cut the area back.';
    END IF;
    given := 0;
    FOR candidate IN
        SELECT n AS net, proves
        FROM corridor.network AS n,
        LATERAL (SELECT NOT avoids AND coalesce(via_picks IN ('{}', passing), true)
                        AND (n.start_heading IS NULL OR n.start_heading IS NOT DISTINCT FROM leaving)
                        AND (n.end_heading IS NULL OR n.end_heading IS NOT DISTINCT FROM arriving)) AS p (proves)
        WHERE study_id = s.id AND options = heights
          -- A band with levels holds little more than its best route, so it serves only the very same question.
          AND (n.works IS NULL OR proves AND area IS NULL AND via_picks = passing
                                  AND (n.start_heading, n.end_heading) IS NOT DISTINCT FROM (leaving, arriving))
          AND (kind = 'whole' OR origin_picks = first_picks AND destination_picks = last_picks)
        ORDER BY NOT proves, (kind = 'whole') <> prefer_whole, via_picks <> passing,
                 num_nulls(n.start_heading, n.end_heading), n.id DESC
        LIMIT 8
    LOOP
        net := candidate.net;
        -- The band of a narrower query may hold a route, but says nothing of the routes that it left out.
        net.complete_to := CASE WHEN candidate.proves THEN net.complete_to ELSE -1 END;
        here := corridor._stops(s, net, places, leaving, arriving);
        answer := corridor._solve_in(s, net, here.terminals, here.stops, area, modes);
        given := given + answer.given;
        IF net.kind = 'whole' AND answer.given > 2000000 THEN
            PERFORM corridor._note('This read over two million edges of the whole network. With a worker, CALL corridor.solve is much faster.');
        END IF;
        IF answer.edges IS NOT NULL AND (
            edges IS NULL OR answer.proven_optimal OR corridor._total(answer.edge_costs) < corridor._total(edge_costs)
        ) THEN
            SELECT answer.edges, answer.edge_costs, answer.proven_optimal, net.id, here.terminals, here.stops, here.moves
            INTO edges, edge_costs, proven_optimal, network_id, terminals, stops, moves;
            works := corridor._works_of(s, net.works, edges, edge_costs);
        ELSIF answer.proven_optimal THEN
            RAISE no_data_found USING
                MESSAGE = format('No corridor joins %s: barriers, avoided areas or the border leave no way wide enough', ends),
                HINT = 'Ask a worker with corridor.submit, or run corridor-db route. Either says what closes the way, and what would get through.';
        END IF;
        EXIT WHEN proven_optimal;
    END LOOP;

    IF edges IS NULL AND (corridor._may_part(s) OR corridor._has_towers(s)) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('The study %L has %s, so no stored network holds its routes', s.name,
                             CASE WHEN corridor._may_part(s) THEN 'modes that may join and leave' ELSE 'towers' END),
            HINT = 'Ask a worker with CALL corridor.solve or corridor.submit.';
    ELSIF edges IS NULL AND corridor._is_graded(s) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('No stored network of the study %L holds this route between %s', s.name, ends),
            DETAIL = 'With graded modes, a band serves only the ends, via points, headings and heights that it was made for, and no area to avoid.',
            HINT = 'Ask a worker with CALL corridor.solve or corridor.submit, or load a band for these ends with corridor-db load --from --to.';
    ELSIF edges IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('No stored network of the study %L holds this route between %s', s.name, ends),
            DETAIL = 'A band serves only the ends and headings that it was loaded for, and routes near their best.',
            HINT = 'Ask a worker with CALL corridor.solve or corridor.submit, or load a wider band or the whole network with corridor-db load.';
    END IF;
    origin_moved := corridor._moved(s, edges[1], first, is_start => true);
    destination_moved := corridor._moved(s, edges[cardinality(edges)], last, is_start => false);
    IF corridor._is_graded(s) AND NOT proven_optimal THEN
        RAISE NOTICE 'This corridor is not proven optimal. %', coalesce(
            'None costs less than ' || round((works ->> 'lower_bound')::numeric, 2) || '.', 'It has no lower bound.');
    END IF;
    IF NOT works -> 'costs' ? 'walls' THEN
        RAISE NOTICE 'An earlier release stored this band. It takes the ground beside the formation as level, so its works are too low on hillsides. Load the study again.';
    ELSIF works IS NOT NULL THEN
        RAISE NOTICE 'These are the search''s figures. For a design on true cross-sections, pass align => true to corridor.submit.';
    END IF;
    -- routing/route_notes.py explains the rule.
    IF NOT corridor._is_graded(s) AND (SELECT count(*) FILTER (WHERE cost > 0 AND cost < 1e-6 * total) > 0.1 * count(*)
        FROM corridor._total(edge_costs) AS total, unnest(edge_costs) AS cost) THEN
        RAISE NOTICE 'An enormous cost makes up nearly all of this route''s, so the rest of it falls within the proof''s tolerance, and may not be the best. Lower that cost.';
    END IF;
    -- routing/route_notes.py has the same rule.
    IF NOT corridor._is_graded(s) AND (SELECT min(leg) < 4 * (SELECT max(length) FROM corridor.piece WHERE study_id = s.id)
               AND (SELECT sum(length) FROM corridor._placed(s, edges) JOIN corridor.piece USING (piece_no) WHERE study_id = s.id)
                   > 1.5 * sum(leg) + 1
        FROM generate_series(2, ST_NPoints(places)) AS n, ST_Distance(ST_PointN(places, n - 1), ST_PointN(places, n)) AS leg) THEN
        RAISE NOTICE 'Two of the points are close together for the turns that this corridor can make, and it takes a long way round. Price the straight line, or use smaller cells.';
    END IF;
    IF EXISTS (SELECT FROM corridor.avoided_area WHERE study_id = s.id) THEN
        SELECT corridor._areas_entered(s, array_agg(d.mode), array_agg(d.geom)) INTO entered FROM corridor._draw(s, edges, edge_costs) AS d;
        IF entered IS NOT NULL THEN
            RAISE NOTICE '% To keep out, pass it from corridor.avoided_area as avoid.', entered;
        END IF;
    END IF;
    IF 0 < ANY (moves) THEN
        RAISE NOTICE 'To fit the corridor, its points were moved by % m.', ARRAY(SELECT round(unnest(moves)));
    END IF;
END $$;

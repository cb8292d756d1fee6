// Collects a report's words, then sends them as one UBX frame. docs/baseband.md has the layout.
module report_sender #(
    parameter integer CHANNELS = 8
) (
    input wire clock,
    input wire report_begin,  // the header takes the next six clocks; the channels' words come later
    input wire [31:0] report_ms,
    input wire send,
    input wire [31:0] send_word,
    input wire report_end,

    input wire sample_overrun,
    input wire command_refused,
    output reg overrun = 0,  // of samples or of reports, ever

    input wire searching,
    input wire [5:0] search_prn,
    input wire [5:0] search_length_ms,
    input wire [15:0] search_ms,
    input wire [10:0] search_offset,
    input wire [9:0] search_doppler,
    input wire [23:0] search_power,
    input wire [31:0] search_total,

    output wire valid,
    output reg [7:0] data,
    input wire ready
);
    localparam VERSION = 8'd1;
    localparam HEADER_WORDS = 6;
    localparam [15:0] LENGTH = 16'(4 * (HEADER_WORDS + 12 * CHANNELS));
    localparam WORD_BITS = $clog2(LENGTH / 4 + 3);
    localparam [WORD_BITS+1:0] FIRST_PLACE = -6, LAST_PLACE = (WORD_BITS + 2)'(LENGTH + 1);

    (* no_rw_check *) reg [31:0] words[0:2**WORD_BITS-1];
    reg [WORD_BITS-1:0] count = 0;
    reg [WORD_BITS+1:0] place = FIRST_PLACE;  // in the payload
    reg [31:0] word = 0;
    reg collecting = 0, sending = 0, found = 0;
    reg [2:0] faults = 0;  // since the last report: {command refused, report dropped, samples overrun}
    wire [7:0] first, second;
    wire dropped = report_begin && sending;
    wire heading = collecting && count < HEADER_WORDS;

    function automatic [31:0] header(input [2:0] number);
        if (number == 0) header = {2'd0, search_length_ms, 2'd0, search_prn, 4'd0, searching, faults, VERSION};
        else if (number == 1) header = report_ms;
        else if (!found) header = 0;
        else if (number == 2) header = {5'd0, search_offset, search_ms};
        else if (number == 3) header = {{22{search_doppler[9]}}, search_doppler};
        else if (number == 4) header = {8'd0, search_power};
        else header = search_total;
    endfunction

    frame_checksum checksum (
        .clock, .clear(place == FIRST_PLACE + 1), .add(valid && ready && place != LAST_PLACE - 1), .data, .first, .second
    );

    assign valid = sending;

    always @*
        case (place)
            FIRST_PLACE: data = 8'hB5;
            FIRST_PLACE + 1: data = 8'h62;
            FIRST_PLACE + 2: data = 8'h42;
            FIRST_PLACE + 3: data = 8'h01;
            FIRST_PLACE + 4: data = LENGTH[7:0];
            FIRST_PLACE + 5: data = LENGTH[15:8];
            LAST_PLACE - 1: data = first;
            LAST_PLACE: data = second;
            default: data = word[8*place[1:0]+:8];
        endcase

    always @(posedge clock) begin
        faults <= (collecting && count == 0 ? 0 : faults) | {command_refused, dropped, sample_overrun};
        if (dropped || sample_overrun) overrun <= 1;

        if (report_begin && !sending) {collecting, count} <= {1'b1, WORD_BITS'(0)};
        if (heading || collecting && send) begin
            words[count] <= heading ? header(count[2:0]) : send_word;
            count <= count + 1;
            if (count == 0) found <= !searching && search_prn != 0;
        end
        if (collecting && report_end) {collecting, sending} <= 2'b01;

        if (sending) begin
            word <= words[place[WORD_BITS+1:2]];  // there long before the UART is ready again
            if (ready) begin
                sending <= place != LAST_PLACE;
                place <= place == LAST_PLACE ? FIRST_PLACE : place + 1;
            end
        end
    end
endmodule

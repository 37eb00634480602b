#include "lettering.h"

#include <ctype.h>
#include <limits.h>
#include <math.h>

#include "image.h"

/* In dots: a step of the letters' grid, a letter's box with room for the pen, and where the pen's ink has faded out. */
static const double STEP = 1.75, PEN_RADIUS = 1.25;
enum { BOX_WIDTH = 10, BOX_HEIGHT = 15 };

/* Two digits are a corner, 0 to 4 across and 0 to 6 down. A space lifts the pen. Other characters stay blank. */
static const char *const STROKES[UCHAR_MAX + 1] = {
    ['A'] = "062046 1434",
    ['B'] = "033344453606003041423303",
    ['C'] = "4130100105163645",
    ['D'] = "00304145360600",
    ['E'] = "40000646 0333",
    ['F'] = "400006 0333",
    ['G'] = "41301001051636454323",
    ['H'] = "0006 4046 0343",
    ['I'] = "1030 2026 1636",
    ['J'] = "4045361605",
    ['K'] = "0006 400346",
    ['L'] = "000646",
    ['M'] = "0600234046",
    ['N'] = "06004640",
    ['O'] = "103041453616050110",
    ['P'] = "06003041423303",
    ['Q'] = "103041453616050110 2447",
    ['R'] = "06003041423303 2346",
    ['S'] = "413010010213334445361605",
    ['T'] = "0040 2026",
    ['U'] = "000516364540",
    ['V'] = "002640",
    ['W'] = "0016223640",
    ['X'] = "0046 4006",
    ['Y'] = "002340 2326",
    ['Z'] = "00400646",
    ['0'] = "103041453616050110",
    ['1'] = "112026 1636",
    ['2'] = "01103041420646",
    ['3'] = "0110304142334445361605 2333",
    ['4'] = "36300444",
    ['5'] = "400002324345361605",
    ['6'] = "30100105163645443303",
    ['7'] = "004016",
    ['8'] = "13020110304142331304051636454433",
    ['9'] = "16364541301001021343",
    ['.'] = "2526",
    [','] = "2517",
    [':'] = "2122 2526",
    ['+'] = "0343 2125",
    ['-'] = "0343",
    ['/'] = "4006",
    ['%'] = "4006 0010110100 3545463635",
    ['('] = "30212536",
    [')'] = "10212516",
};

static Point corner(const char *digits) { return (Point){1 + STEP * (digits[0] - '0'), 1 + STEP * (digits[1] - '0')}; }

static double distance_to_stroke(Point dot, Point from, Point to) {
    Point along = {to.x - from.x, to.y - from.y}, offset = {dot.x - from.x, dot.y - from.y};
    double way = (offset.x * along.x + offset.y * along.y) / (along.x * along.x + along.y * along.y);
    way = fmin(1, fmax(0, way));
    return hypot(offset.x - way * along.x, offset.y - way * along.y);
}

static double ink(const char *strokes, Point dot) {
    double nearest = PEN_RADIUS;
    while (strokes[2] != '\0') {
        int lifts = strokes[2] == ' ';
        if (!lifts) nearest = fmin(nearest, distance_to_stroke(dot, corner(strokes), corner(strokes + 2)));
        strokes += 2 + lifts;
    }
    return fmin(1, PEN_RADIUS - nearest);
}

void draw_text(Canvas *canvas, int left, int top, const char *text) {
    for (; *text; text++, left += LETTER_PITCH) {
        const char *strokes = STROKES[toupper((unsigned char)*text)];
        for (int y = 0; strokes && y < BOX_HEIGHT && top + y < canvas->height; y++) {
            for (int x = 0; x < BOX_WIDTH && left + x < canvas->width; x++) {
                uint8_t grey = (uint8_t)lround(UINT8_MAX * (1 - ink(strokes, (Point){x, y})));
                canvas->dots[(top + y) * canvas->width + left + x] = (Colour){grey, grey, grey};
            }
        }
    }
}
